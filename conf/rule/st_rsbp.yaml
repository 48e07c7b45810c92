# @package _global_
rule:
  name: st_rsbp
  solve: exact  # exact, or taylor: the paper's first-order form
  unit_omega: false
