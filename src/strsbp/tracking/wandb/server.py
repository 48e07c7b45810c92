"""Whether it is worth trying the W&B server. W&B itself would prompt, or retry for minutes."""

import http.client
import os
import socket
import ssl
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import wandb

_PROBE_SECONDS = 5
_PROXY_PORTS = {"http": 80, "https": 443}
_SOCKS_PORT = 1080


def obstacle(settings: wandb.Settings, *, probe: bool = True) -> str | None:
    """Why nothing can be sent, or None. Ask only if W&B is not turned off."""
    try:
        # `login` declines while the caller has a run of their own, whose key is in the settings.
        known = settings.api_key or settings.identity_token_file
        if not (wandb.login(prompt=False, verify=False) or known):
            return "there is no API key"
    except wandb.Error as error:
        return str(error)
    if not probe:
        return None
    seconds = request_seconds(_PROBE_SECONDS)
    if proxy := _own_proxy(settings):
        return None if _listens(proxy, seconds) else "its proxy does not answer"
    return None if _answers(settings.base_url, seconds) else "its server does not answer"


def request_seconds(default: int) -> int:
    return int(os.environ.get("WANDB_HTTP_TIMEOUT", 0)) or default


def _own_proxy(settings: wandb.Settings) -> str | None:
    scheme = urlsplit(settings.base_url).scheme
    proxy = settings.https_proxy if scheme == "https" else settings.http_proxy
    return proxy or (getattr(settings, "x_proxies", None) or {}).get(scheme)


def _listens(proxy: str, seconds: float) -> bool:
    """Not a request through it: urllib knows no SOCKS, and would apply NO_PROXY to it."""
    parts = urlsplit(proxy)
    port = parts.port or _PROXY_PORTS.get(parts.scheme, _SOCKS_PORT)
    try:
        socket.create_connection((parts.hostname, port), seconds).close()
    except OSError:
        return False
    return True


def _answers(url: str, seconds: float) -> bool:
    opener = urllib.request.build_opener()  # A new one reads HTTPS_PROXY and NO_PROXY as they are.
    try:
        opener.open(urllib.request.Request(url, method="HEAD"), timeout=seconds).close()
    except urllib.error.HTTPError as answer:
        return answer.code < 500 or answer.code == http.HTTPStatus.NOT_IMPLEMENTED
    except urllib.error.URLError as error:
        # Something is there. Whether to trust it is for W&B to say, by its own settings.
        return isinstance(error.reason, ssl.SSLError)
    except (OSError, http.client.HTTPException):
        return False
    return True
