"""Which failures of a download pass by themselves, and how long to wait for that."""

import http.client
import ssl
import time
from email.utils import mktime_tz, parsedate_tz
from urllib.error import HTTPError, URLError

BACK_OFF_SECONDS = (1, 3, 9, 27)
LONGEST_WAIT_SECONDS = 120
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_BROKEN_OFF = (TimeoutError, ConnectionError, http.client.IncompleteRead, ssl.SSLEOFError)


def seconds_to_wait(error: Exception, retries: int) -> float | None:
    """Before the next try, after `retries` earlier waits. None if it is not worth one."""
    if retries >= len(BACK_OFF_SECONDS) or not _passes(error):
        return None
    asked = seconds_asked(error)
    return max(asked, BACK_OFF_SECONDS[retries]) if asked <= LONGEST_WAIT_SECONDS else None


def seconds_asked(error: Exception) -> float:
    """By the server's Retry-After, which is a number or a date."""
    text = error.headers.get("Retry-After", "").strip() if isinstance(error, HTTPError) else ""
    if text.isdecimal():
        return float(text)
    try:
        return max(mktime_tz(date) - time.time(), 0) if (date := parsedate_tz(text)) else 0
    except (ValueError, OverflowError):
        return 0


def _passes(error: Exception) -> bool:
    if isinstance(error, HTTPError):
        return error.code in _PASSING_STATUSES
    cause = error.reason if isinstance(error, URLError) else error
    # A machine without a network is refused or finds no address, and should say so at once.
    return isinstance(cause, _BROKEN_OFF) and not isinstance(cause, ConnectionRefusedError)
