spec: 400-R400
