# @package _global_
rule:
  name: st_rsbp
  solve: exact  # exact, or taylor: the paper's first-order form
  unit_omega: auto
  silent_slope: auto  # The error that a silent neuron passes on.
