spec: R200-200
