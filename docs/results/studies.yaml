# What scripts/results.py runs. `table` is the table of docs/results.md that shows the study.
arabic:
  table: defaults
  label: Arabic words
  against: arabic_cnn
  overrides: dataset=$PANEL/arabic.csv seed=0,1,2
arabic_cnn:
  table: baseline
  label: Arabic words
  overrides: dataset=$PANEL/arabic.csv seed=0,1,2 baseline=cnn
har:
  table: defaults
  label: HAR
  against: har_cnn
  overrides: dataset=$PANEL/har.npz seed=0,1,2
har_cnn:
  table: baseline
  label: HAR
  overrides: dataset=$PANEL/har.npz seed=0,1,2 baseline=cnn
touch:
  table: defaults
  label: touch
  against: touch_cnn
  overrides: dataset=$PANEL/Objects.npz seed=0,1,2
touch_cnn:
  table: baseline
  label: touch
  overrides: dataset=$PANEL/Objects.npz seed=0,1,2 baseline=cnn
gunpoint:
  table: defaults
  label: GunPoint
  against: gunpoint_cnn
  overrides: dataset=$PANEL/GunPoint.npz seed=0,1,2
gunpoint_cnn:
  table: baseline
  label: GunPoint
  overrides: dataset=$PANEL/GunPoint.npz seed=0,1,2 baseline=cnn
vowels:
  table: defaults
  label: JapaneseVowels
  against: vowels_cnn
  overrides: dataset=$PANEL/JapaneseVowels.npz seed=0,1,2
vowels_cnn:
  table: baseline
  label: JapaneseVowels
  overrides: dataset=$PANEL/JapaneseVowels.npz seed=0,1,2 baseline=cnn
new_speakers:
  table: defaults
  label: FSDD, each speaker held out
  against: new_speakers_cnn
  overrides: >-
    dataset=$PANEL/fsdd.csv
    dataset.test_speakers=[george],[jackson],[lucas],[nicolas],[theo],[yweweler]
new_speakers_cnn:
  table: baseline
  label: FSDD, each speaker held out
  overrides: >-
    dataset=$PANEL/fsdd.csv
    dataset.test_speakers=[george],[jackson],[lucas],[nicolas],[theo],[yweweler] baseline=cnn
fashion_folder:
  table: defaults
  label: Fashion-MNIST's first 10,000
  against: fashion_folder_cnn
  overrides: dataset=$PANEL/fashion10k seed=0,1,2
fashion_folder_cnn:
  table: baseline
  label: Fashion-MNIST's first 10,000
  overrides: dataset=$PANEL/fashion10k seed=0,1,2 baseline=cnn
nmnist:
  table: defaults
  label: N-MNIST, a subset
  against: nmnist_cnn
  overrides: dataset=$PANEL/NMNIST seed=0,1,2
nmnist_cnn:
  table: baseline
  label: N-MNIST, a subset
  overrides: dataset=$PANEL/NMNIST seed=0,1,2 baseline=cnn

hapt:
  table: recordings
  label: HAPT
  against: hapt_cnn
  scores: {labelled points right: accuracy, balanced: balanced_accuracy}
  overrides: dataset=$PANEL/hapt seed=0,1,2
hapt_cnn:
  table: baseline
  label: HAPT
  overrides: dataset=$PANEL/hapt seed=0,1,2 baseline=cnn
mitbih:
  table: recordings
  label: MIT-BIH
  against: mitbih_cnn
  scores:
    F1 of beats: of_any_class.f1
    F1 of ventricular beats (V): by_class.V.f1
    F1 of atrial premature beats (A): by_class.A.f1
  overrides: dataset=$PANEL/mitbih seed=0,1,2
mitbih_cnn:
  table: baseline
  label: MIT-BIH
  overrides: dataset=$PANEL/mitbih seed=0,1,2 baseline=cnn
spoken:
  table: recordings
  label: words
  against: spoken_cnn
  scores: {F1: f1}
  overrides: dataset=$PANEL/spoken seed=0,1,2
spoken_cnn:
  table: baseline
  label: words
  overrides: dataset=$PANEL/spoken seed=0,1,2 baseline=cnn
qtdb:
  table: recordings
  label: QTDB
  against: qtdb_cnn
  scores: {"steps right, with no lag": accuracy}
  overrides: dataset=$PANEL/qtdb.npz seed=0,1,2
qtdb_cnn:
  table: baseline
  label: QTDB
  overrides: dataset=$PANEL/qtdb.npz seed=0,1,2 baseline=cnn

fashion_mnist_v2:
  table: tuned
  label: "`fashion_mnist_tuned_v2`"
  overrides: experiment=fashion_mnist_tuned_v2 seed=0,1,2,3,4
mnist_v2:
  table: tuned
  label: "`mnist_tuned_v2`"
  overrides: experiment=mnist_tuned_v2 seed=0,1,2,3,4
fsdd_v2:
  table: tuned
  label: "`fsdd_tuned_v2`"
  overrides: experiment=fsdd_tuned_v2 seed=0,1,2,3,4
arabic_tuned:
  table: tuned
  label: "`arabic_commands_tuned`"
  overrides: experiment=arabic_commands_tuned seed=0,1,2

# `logged` is the test accuracy after each of these epochs, in the log of the paper's authors.
paper_fashion_mnist:
  table: curves
  label: Fashion-MNIST, 400-R400
  overrides: dataset=fashion_mnist model=400-R400 paper_protocol=true seed=0
  logged: {1: 84.71, 2: 86.07, 3: 87.19, 5: 87.67, 10: 88.91, 20: 89.75, 36: 89.94}
paper_mnist:
  table: curves
  label: MNIST, 15C5-P2-40C5-P2-300
  overrides: dataset=mnist model=15C5-P2-40C5-P2-300 paper_protocol=true epochs=5 seed=0
  logged: {1: 96.20, 2: 98.52, 3: 97.26, 5: 98.83}

recurrent:
  table: claims
  label: ST-RSBP, recurrent
  overrides: experiment=fsdd_claims dataset=arabic_commands seed=0,1,2
feed_forward:
  table: claims
  label: ST-RSBP, feed-forward
  against: recurrent
  overrides: experiment=fsdd_claims dataset=arabic_commands seed=0,1,2 model=400-400-400
hm2bp:
  table: claims
  label: HM2-BP, feed-forward
  against: feed_forward
  overrides: experiment=fsdd_claims dataset=arabic_commands seed=0,1,2 model=400-400-400 rule=hm2bp
reservoir:
  table: claims
  label: frozen reservoir
  against: recurrent
  overrides: experiment=fsdd_claims dataset=arabic_commands seed=0,1,2 rule=lsm lr=0.05
taylor:
  table: claims
  label: Taylor solve
  against: recurrent
  overrides: experiment=fsdd_claims dataset=arabic_commands seed=0,1,2 rule.solve=taylor
slope_zero:
  table: claims
  label: silent slope 0
  against: recurrent
  overrides: experiment=fsdd_claims dataset=arabic_commands seed=0,1,2 rule.silent_slope=0
lyon_cnn:
  table: claims
  label: "`baseline=cnn`"
  against: recurrent
  overrides: dataset=arabic_commands recipe=paper encoder=lyon_bsa augment.stretch=0.25 baseline=cnn seed=0,1,2
lyon_gru:
  table: claims
  label: "`baseline=gru`"
  against: recurrent
  overrides: dataset=arabic_commands recipe=paper encoder=lyon_bsa augment.stretch=0.25 baseline=gru seed=0,1,2
