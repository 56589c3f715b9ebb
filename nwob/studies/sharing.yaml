name: sharing
description: What each coalition of operators saves in four cities, and a fair split of the whole saving.

base:
  sharing: true
  gap: 0  # savings are small differences of costs, so they need exact ones

sweep:
  city: [Warszawa, Wrocław, Olsztyn, Świdnica]
