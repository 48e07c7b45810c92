spec: 250-R250
