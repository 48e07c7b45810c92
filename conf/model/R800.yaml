spec: R800
