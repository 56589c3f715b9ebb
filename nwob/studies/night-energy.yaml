name: night-energy
description: The energy saved by sleeping from midnight to six, with one site or two for each pixel, and an audit.

base:
  sleep_hours: 6
  load: 0.1
  audit: true

sweep:
  city: [Wrocław, Olsztyn]
  redundancy: [1, 2]
