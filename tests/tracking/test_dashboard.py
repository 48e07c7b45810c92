import json

import pytest

from strsbp.cli.main import main
from tests.tracking.wandb_doubles import closed_port_url, wandb_server

pytest.importorskip("wandb_workspaces")


def shows(node, **run):
    """What a tree of filters makes of a run."""
    if "filters" in node:
        terms = [[]]
        for each in node["filters"]:
            terms += [[]] if each.get("connector") == "OR" else []
            terms[-1].append(shows(each, **run))
        return any(map(all, terms))
    return (run.get(node["key"]["name"]) == node["value"]) == {"=": True, "!=": False}[node["op"]]


def test_the_workspace_reaches_the_server(go_online, capsys):
    with wandb_server() as server:
        go_online(server.url)
        main(["dashboard", "--project", "spikes", "--settings", "lr", "model.tau_s"])
    (saved,) = (r["variables"] for r in server.requests if "upsertView" in r["query"])
    assert (saved["entityName"], saved["projectName"]) == ("team", "spikes")
    assert f"Dashboard: {server.url}/team/spikes?nw=" in capsys.readouterr().out
    view = json.loads(saved["spec"])["section"]
    assert view["runSets"][0]["grouping"] == [{"section": "run", "name": "group"}]
    filters = view["runSets"][0]["filters"]
    assert shows(filters, jobType="train", state="finished", superseded=False)
    assert shows(filters, jobType="train", state="finished")
    assert shows(filters, jobType="train", state="running", superseded=True)
    assert not shows(filters, jobType="train", state="failed", superseded=True)
    assert not shows(filters, jobType="summary", state="running")
    learning, cost, health, sweeps = (
        [panel["config"] for panel in section["panels"]]
        for section in view["panelBankConfig"]["sections"]
    )
    wanted = {"metrics": ["val_accuracy"], "xAxis": "epoch", "groupArea": "stddev"}
    assert wanted.items() <= learning[0].items()
    assert {"val_rmse", "val_f1", "test_rmse"} <= {
        m for p in learning for m in p.get("metrics", ())
    }
    assert cost[-1]["yAxis"] == "summary:val_f1"
    assert cost[0]["xAxis"] == "summary:synaptic_operations_per_sample"
    assert health[0]["metricRegex"] == r"^layer\d+_rate$"
    assert [column["accessor"] for column in sweeps[0]["columns"]] == [
        "config:lr.value",
        "config:model.value.tau_s",
        "summary:val_accuracy",
    ]


def test_no_key(go_online):
    go_online(closed_port_url(), key=None)
    with pytest.raises(SystemExit, match=r"no API key.*wandb login"):
        main(["dashboard"])


def test_no_server(go_online):
    go_online(url := closed_port_url())
    with pytest.raises(SystemExit, match=f"{url}.*does not answer"):
        main(["dashboard"])


def test_a_refused_key(go_online):
    with wandb_server(post=401) as server:
        go_online(server.url)
        with pytest.raises(SystemExit, match="did not save the dashboard"):
            main(["dashboard"])
