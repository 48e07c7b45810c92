"""The neuron model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Neuron:
    """A leaky integrate-and-fire neuron with a synaptic current. Times are in steps.

    With α = 1 − 1/τ_m and β = 1 − 1/τ_s, all state 0 at t = 0, and for t ≥ 1:

        I[t] = β·I[t−1] + W·x[t−1] + U·s[t−1]
        v[t] = α·v[t−1] + I[t]/τ_s      held at 0 for `refractory` steps after a spike
        s[t] = v[t] > threshold         then v[t] = 0
    """

    threshold: float
    tau_m: float
    tau_s: float
    refractory: int

    @property
    def alpha(self) -> float:
        return 1 - 1 / self.tau_m

    @property
    def beta(self) -> float:
        return 1 - 1 / self.tau_s

    @property
    def gain(self) -> float:
        return 1 / self.tau_s
