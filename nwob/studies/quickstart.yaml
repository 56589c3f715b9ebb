name: quickstart
description: Full shaping in the paper's four cities, under both power schemes, real and random, and a plan for Olsztyn.

sweep:
  city: [Warszawa, Wrocław, Olsztyn, Świdnica]
  power: [homogeneous, heterogeneous]

scenarios:
  - deployment: real
  - deployment: random
    sweep:
      seed: 0..2
  - city: Olsztyn  # as nwob plan would
    power: homogeneous
    bands: lte
    bs_height_m: 30
    threshold_dbm: -90
    pool_load: 0.4
    site_cost: 3
    site_radius_m: 50
    sweep:
      deployment: [real, random]

# With no data at all, the random half runs from these: the stations in each city's 10.9 × 4.2 km,
# counted in UKE's register of 2024-06-25.
counts_without_register:
  Warszawa:
    Orange:gsm1800: 190
    Orange:gsm900: 190
    Orange:umts2100: 190
    Play:gsm1800: 151
    Play:gsm900: 147
    Play:umts2100: 152
    Plus:gsm900: 1
    T-Mobile:gsm1800: 193
    T-Mobile:gsm900: 193
    T-Mobile:umts2100: 193
  Wrocław:
    Orange:gsm1800: 64
    Orange:gsm900: 64
    Orange:umts2100: 64
    Play:gsm1800: 53
    Play:gsm900: 52
    Play:umts2100: 53
    T-Mobile:gsm1800: 90
    T-Mobile:gsm900: 90
    T-Mobile:umts2100: 90
  Olsztyn:
    Orange:gsm1800: 20
    Orange:gsm900: 20
    Orange:umts2100: 20
    Orange:lte800: 20
    Orange:lte1800: 20
    Orange:lte2100: 20
    Orange:lte2600: 20
    Play:gsm1800: 16
    Play:gsm900: 16
    Play:umts2100: 16
    Play:lte800: 15
    Play:lte1800: 16
    Play:lte2100: 16
    Play:lte2600: 16
    T-Mobile:gsm1800: 15
    T-Mobile:gsm900: 15
    T-Mobile:umts2100: 15
    T-Mobile:lte800: 15
    T-Mobile:lte1800: 15
    T-Mobile:lte2100: 15
    T-Mobile:lte2600: 15
  Świdnica:
    Orange:gsm1800: 8
    Orange:gsm900: 8
    Orange:umts2100: 8
    Play:gsm1800: 11
    Play:gsm900: 11
    Play:umts2100: 11
    T-Mobile:gsm1800: 6
    T-Mobile:gsm900: 6
    T-Mobile:umts2100: 6
