name: merger
description: >-
  How the saving that coverage alone promises shrinks once sites cost money and the traffic must be served, in four
  cities, beside what real sharing deals closed.
compare_with_deals: true

sweep:
  city: [Warszawa, Wrocław, Olsztyn, Świdnica]

scenarios:
  - name: coverage, as in the paper

  - &planner
    name: coverage, on a planner's bands and masts
    bands: lte
    bs_height_m: 30
    threshold_dbm: -90
    site_radius_m: 50

  - &sites
    <<: *planner
    name: sites cost too
    site_cost: 3
    time_limit: 60

  - <<: *sites
    name: traffic, on own and then on pooled spectrum
    sweep:
      spectrum: [own, pooled]
      pool_load: [0.4, 0.2, 0.6]
