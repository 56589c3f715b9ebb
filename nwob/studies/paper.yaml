# To change it: nwob studies paper > mine.yaml, then nwob run mine.yaml
name: paper
description: Kibiłda and DaSilva's coverage-shaping study, repeated with confidence intervals and sensitivities.
check_paper_claims: true

base:
  time_limit: 60

# Every scenario below is run for each of these, unless it sets its own.
sweep:
  city: [Warszawa, Wrocław, Olsztyn, Świdnica]
  power: [homogeneous, heterogeneous]

scenarios:
  - name: full shaping, real
  - name: full shaping, random
    deployment: random
    sweep:
      seed: 0..9

  # The paper does not list its grid. This one lets 0 to 223 pixels go.
  - name: partial shaping, real
    sweep: &grid
      alpha: [0.8, 0.9, 0.99]
      p_idle: [0.9, 0.99, 0.999]
  - name: partial shaping, random
    deployment: random
    sweep:
      <<: *grid
      seed: 0..2

  - name: each operator alone
    sweep:
      operators: [Orange, Play, Plus, T-Mobile]

  # What the paper leaves unstated, or only mentions.
  - name: threshold
    sweep:
      threshold_dbm: [-85, -90, -100, -105]
  - name: micro spacing
    power: heterogeneous
    sweep:
      micro_spacing_m: [250, 750, 1000]
  - name: resolution
    sweep:
      resolution_m: [50, 200]
  - name: resolution, under partial shaping
    alpha: 0.9
    p_idle: 0.99
    sweep:
      resolution_m: [50, 200]
