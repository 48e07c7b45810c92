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

vowels_reservoir:
  table: reservoir
  label: JapaneseVowels
  against: vowels
  overrides: dataset=$PANEL/JapaneseVowels.npz seed=0,1,2 model=reservoir
har_reservoir:
  table: reservoir
  label: HAR
  against: har
  overrides: dataset=$PANEL/har.npz seed=0,1,2 model=reservoir
few_words_reservoir:
  table: reservoir
  label: FSDD, ten recordings a word
  against: few_words
  overrides: dataset=$PANEL/fsdd_few.csv seed=0,1,2 dataset.val_share=0 model=reservoir
few_words:
  table: baseline
  label: FSDD, ten recordings a word
  overrides: dataset=$PANEL/fsdd_few.csv seed=0,1,2 dataset.val_share=0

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
    F1 of supraventricular beats (A, a, J and S as one): A+a+J+S
  overrides: dataset=$PANEL/mitbih seed=0,1,2
mitbih_cnn:
  table: baseline
  label: MIT-BIH
  overrides: >-
    dataset=$PANEL/mitbih seed=0,1,2 baseline=cnn
    augment.mixing=0 augment.stretch=0.15 loss.balanced=false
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

psmnist:
  table: benchmarks
  label: psMNIST
  overrides: dataset=psmnist seed=0,1,2
smnist:
  table: benchmarks
  label: sMNIST
  overrides: dataset=smnist seed=0,1,2
qtdb_resonators:
  table: benchmarks
  label: QTDB
  overrides: dataset=qtdb dataset.path=$PANEL/qtdb.npz seed=0,1,2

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

ti46_recurrent:
  table: letters
  label: 400-R400-400
  published: 93.06 ± 0.21
  overrides: >-
    dataset=ti46_alpha model=400-R400-400
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2,3,4
ti46_r800:
  table: letters
  label: R800
  against: ti46_recurrent
  published: 91.57 ± 0.20
  overrides: >-
    dataset=ti46_alpha model=R800
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2,3,4
ti46_feed_forward:
  table: letters
  label: 400-400-400
  against: ti46_recurrent
  overrides: >-
    dataset=ti46_alpha model=400-R400-400 model.spec=400-400-400
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
ti46_reservoir:
  table: letters
  label: frozen reservoir
  against: ti46_recurrent
  overrides: >-
    dataset=ti46_alpha model=400-R400-400 rule=lsm
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
ti46_taylor:
  table: letters
  label: Taylor solve
  against: ti46_recurrent
  overrides: >-
    dataset=ti46_alpha model=400-R400-400 rule.solve=taylor
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
ti46_slope_zero:
  table: letters
  label: silent slope 0
  against: ti46_recurrent
  overrides: >-
    dataset=ti46_alpha model=400-R400-400 rule.silent_slope=0
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
ti46_st_rsbp_400_400:
  table: letters
  label: 400-400, silent slope 0
  against: ti46_recurrent
  overrides: >-
    dataset=ti46_alpha model=400-R400-400 model.spec=400-400 model.threshold=[10,8,8] rule.silent_slope=0
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
ti46_hm2bp:
  table: letters
  label: the same under HM2-BP
  against: ti46_st_rsbp_400_400
  published: 90.60 at best
  overrides: >-
    dataset=ti46_alpha model=400-R400-400 rule=hm2bp model.spec=400-400 model.threshold=[10,8,8] rule.silent_slope=0
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
ti46_tuned:
  table: letters
  label: "`ti46_alpha_tuned`"
  against: ti46_recurrent
  overrides: >-
    experiment=ti46_alpha_tuned
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2,3,4
ti46_cnn:
  table: letters
  label: "`baseline=cnn`"
  against: ti46_recurrent
  overrides: >-
    experiment=ti46_alpha_tuned baseline=cnn
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
ti46_unheard:
  table: letters
  label: "`ti46_alpha_tuned`, new speakers"
  overrides: >-
    experiment=ti46_alpha_tuned dataset.test_speakers=[f7,f8,m7,m8]
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
ti46_unheard_cnn:
  table: letters
  label: "`baseline=cnn`, new speakers"
  against: ti46_unheard
  overrides: >-
    experiment=ti46_alpha_tuned dataset.test_speakers=[f7,f8,m7,m8] baseline=cnn
    dataset.path=$PANEL/TI46_alpha paper_protocol=true seed=0,1,2
