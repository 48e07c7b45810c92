# What scripts/results.py runs. `table` is the table of docs/results.md that shows the study.
fashion_mnist:
  table: headline
  label: Fashion-MNIST, 400-R400
  overrides: experiment=fashion_mnist_tuned seed=0,1,2,3,4
mnist:
  table: headline
  label: MNIST, 15C5-P2-40C5-P2-300
  overrides: experiment=mnist_tuned seed=0,1,2,3,4
mnist_small:
  table: headline
  label: MNIST, 12C5-P2-64C5-P2
  overrides: experiment=mnist_small_tuned seed=0
fsdd:
  table: headline
  label: FSDD, 400-R400-400
  overrides: experiment=fsdd_tuned seed=0,1,2,3,4

speakers:
  table: speakers
  label: FSDD, 400-R400-400
  overrides: >-
    experiment=fsdd_tuned augment.channel_shift=2
    dataset.test_speakers=[george],[jackson],[lucas],[nicolas],[theo],[yweweler]

recurrent:
  table: claims
  label: ST-RSBP, recurrent
  overrides: experiment=fsdd_claims seed=0,1,2,3,4
feed_forward:
  table: claims
  label: ST-RSBP, feed-forward
  against: recurrent
  overrides: experiment=fsdd_claims seed=0,1,2,3,4 model=400-400-400
hm2bp:
  table: claims
  label: HM2-BP, feed-forward
  against: recurrent
  overrides: experiment=fsdd_claims rule=hm2bp seed=0,1,2,3,4 model=400-400-400
reservoir:
  table: claims
  label: frozen reservoir
  against: recurrent
  overrides: experiment=fsdd_claims rule=lsm seed=0,1,2,3,4 lr=0.05
one_way:
  table: claims
  label: one_way wiring
  against: recurrent
  overrides: experiment=fsdd_claims seed=0,1,2,3,4 model.wiring=one_way
taylor:
  table: claims
  label: Taylor solve
  against: recurrent
  overrides: experiment=fsdd_claims seed=0,1,2,3,4 rule.solve=taylor
