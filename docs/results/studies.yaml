# What scripts/results.py runs. `table` is the table of docs/results.md that shows the study.
arabic:
  table: defaults
  label: Arabic words
  against: arabic_cnn
  overrides: dataset=audio_folder dataset.path=$PANEL/arabic.csv seed=0,1,2
arabic_cnn:
  table: baseline
  label: Arabic words
  overrides: dataset=audio_folder dataset.path=$PANEL/arabic.csv seed=0,1,2 baseline=cnn
har:
  table: defaults
  label: HAR
  against: har_cnn
  overrides: dataset=arrays dataset.path=$PANEL/har.npz seed=0,1,2
har_cnn:
  table: baseline
  label: HAR
  overrides: dataset=arrays dataset.path=$PANEL/har.npz seed=0,1,2 baseline=cnn
touch:
  table: defaults
  label: touch
  against: touch_cnn
  overrides: dataset=arrays dataset.path=$PANEL/Objects.npz seed=0,1,2
touch_cnn:
  table: baseline
  label: touch
  overrides: dataset=arrays dataset.path=$PANEL/Objects.npz seed=0,1,2 baseline=cnn
gunpoint:
  table: defaults
  label: GunPoint
  against: gunpoint_cnn
  overrides: dataset=arrays dataset.path=$PANEL/GunPoint.npz seed=0,1,2
gunpoint_cnn:
  table: baseline
  label: GunPoint
  overrides: dataset=arrays dataset.path=$PANEL/GunPoint.npz seed=0,1,2 baseline=cnn
vowels:
  table: defaults
  label: JapaneseVowels
  against: vowels_cnn
  overrides: dataset=arrays dataset.path=$PANEL/JapaneseVowels.npz seed=0,1,2
vowels_cnn:
  table: baseline
  label: JapaneseVowels
  overrides: dataset=arrays dataset.path=$PANEL/JapaneseVowels.npz seed=0,1,2 baseline=cnn
new_speakers:
  table: defaults
  label: FSDD, each speaker held out
  against: new_speakers_cnn
  overrides: >-
    dataset=audio_folder dataset.path=$PANEL/fsdd.csv
    dataset.test_speakers=[george],[jackson],[lucas],[nicolas],[theo],[yweweler]
new_speakers_cnn:
  table: baseline
  label: FSDD, each speaker held out
  overrides: >-
    dataset=audio_folder dataset.path=$PANEL/fsdd.csv
    dataset.test_speakers=[george],[jackson],[lucas],[nicolas],[theo],[yweweler] baseline=cnn
fashion_folder:
  table: defaults
  label: Fashion-MNIST's first 10,000
  against: fashion_folder_cnn
  overrides: dataset=image_folder dataset.path=$PANEL/fashion10k seed=0,1,2
fashion_folder_cnn:
  table: baseline
  label: Fashion-MNIST's first 10,000
  overrides: dataset=image_folder dataset.path=$PANEL/fashion10k seed=0,1,2 baseline=cnn
nmnist:
  table: defaults
  label: N-MNIST, a subset
  against: nmnist_cnn
  overrides: dataset=event_folder dataset.path=$PANEL/NMNIST seed=0,1,2
nmnist_cnn:
  table: baseline
  label: N-MNIST, a subset
  overrides: dataset=event_folder dataset.path=$PANEL/NMNIST seed=0,1,2 baseline=cnn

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
