"""The neuron model."""

from dataclasses import dataclass

RUNGS = 16


@dataclass(frozen=True)
class Neuron:
    """A leaky integrate-and-fire neuron with a synaptic current. Times are in steps.

    With α = 1 − 1/τ_m and β = 1 − 1/τ_s, all state 0 at t = 0, and for t ≥ 1:

        I[t] = β·I[t−1] + W·x[t−1] + U·s[t−1]
        v[t] = α·v[t−1] + I[t]/τ_s      held at 0 for `refractory` steps after a spike
        s[t] = v[t] > threshold         then v[t] = 0

    With a `spread`, τ_m differs within the layer: see `taus`.
    """

    threshold: float
    tau_m: float
    tau_s: float
    refractory: int
    spread: float = 1

    @property
    def alpha(self) -> float:
        return 1 - 1 / self.tau_m

    @property
    def taus(self) -> list[float]:
        """Neuron k has entry k % `RUNGS`. They run from τ_m / `spread` to τ_m · `spread`."""
        return [self.tau_m * self.spread ** (2 * k / (RUNGS - 1) - 1) for k in range(RUNGS)]

    @property
    def alphas(self) -> list[float]:
        return [1 - 1 / tau for tau in self.taus]

    @property
    def beta(self) -> float:
        return 1 - 1 / self.tau_s

    @property
    def gain(self) -> float:
        return 1 / self.tau_s
