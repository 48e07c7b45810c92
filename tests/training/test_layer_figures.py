import numpy as np
import torch

from strsbp import Network
from strsbp.cli import report
from strsbp.training.outcome import layer_figures
from tests.networks import grid_network, random_spikes
from tests.runs import run_here, write_order_task
from tests.tracking.wandb_doubles import offline_runs


def test_a_panel_has_its_neurons_voltage_threshold_and_spikes():
    layers = grid_network("12", (10,)).record(random_spikes(1, 50, (10,), rate=0.3))
    axes = layer_figures.voltages(layers, ["12", "readout"], "A sample").axes[0]
    neuron = int(axes.get_title("left").split()[-1])
    voltage, threshold, spikes = axes.lines
    assert np.array_equal(voltage.get_ydata(), layers[0].voltage[0, :, neuron].detach())
    assert np.allclose(threshold.get_ydata(), 3.1)
    assert len(spikes.get_xdata()) == layers[0].counts[0, neuron] > 0


def test_the_constants_are_those_that_the_layers_have():
    options = {"neuron": ["adaptive", "resonator"], "max_delay": 5, "learn_delays": True}
    adaptive, ringing, readout = Network.from_spec("8-8", (3,), 2, **options).layers
    tau, omega, delays = ringing.learned_constants().values()
    expected = ringing.neuron.tau, ringing.neuron.omega
    torch.testing.assert_close((tau.float(), omega.float()), expected, rtol=1e-3, atol=1e-5)
    assert torch.equal(delays, ringing.delays) and not readout.learned_constants()
    assert len(adaptive.learned_constants()) == 3


def test_the_folder_the_report_and_wandb_show_them(tmp_path):
    data = write_order_task(tmp_path / "order.npz")
    network = "model=8-8", "neuron=[resonator,lif]", "model.learn_delays=true", "epochs=1"
    run_here(tmp_path / "run", *data, *network, "logger=offline", figures=True)
    (run,) = offline_runs(tmp_path / "run")
    logged = " ".join(key for row in run.history for key in row)
    assert "figures/voltages" in logged and "figures/learned_constants" in logged
    report.main([str(tmp_path / "run")])
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "Voltages against the threshold" in page and "frequencies and delays" in page
