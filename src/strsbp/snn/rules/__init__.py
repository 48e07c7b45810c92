"""Learning rules: objects that give a network's spike counts their gradient."""

from strsbp.snn.rules.base import Rule
from strsbp.snn.rules.bptt import Bptt
from strsbp.snn.rules.hm2bp import Hm2bp
from strsbp.snn.rules.per_spike import PerSpike
from strsbp.snn.rules.st_rsbp import Lsm, StRsbp

RULES: dict[str, type[Rule]] = {rule.name: rule for rule in (StRsbp, Hm2bp, Bptt, Lsm, PerSpike)}

__all__ = ["RULES", "Bptt", "Hm2bp", "Lsm", "PerSpike", "Rule", "StRsbp"]
