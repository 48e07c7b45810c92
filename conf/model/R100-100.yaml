spec: R100-100
