"""Where the mobile bands lie, in MHz."""

from collections.abc import Mapping

# Each 3GPP band's downlink, by TS 36.101 and TS 38.101. LTE and NR share their numbers. Bands with no downlink are
# left out, and so are the unlicensed ones at 6 GHz, where a number is far more often a channel of band 20.
DOWNLINK_OF_NUMBER: dict[int, tuple[float, float]] = {
    1: (2110, 2170),
    2: (1930, 1990),
    3: (1805, 1880),
    4: (2110, 2155),
    5: (869, 894),
    6: (875, 885),
    7: (2620, 2690),
    8: (925, 960),
    9: (1844.9, 1879.9),
    10: (2110, 2170),
    11: (1475.9, 1495.9),
    12: (729, 746),
    13: (746, 756),
    14: (758, 768),
    17: (734, 746),
    18: (860, 875),
    19: (875, 890),
    20: (791, 821),
    21: (1495.9, 1510.9),
    22: (3510, 3590),
    24: (1525, 1559),
    25: (1930, 1995),
    26: (859, 894),
    27: (852, 869),
    28: (758, 803),
    29: (717, 728),
    30: (2350, 2360),
    31: (462.5, 467.5),
    32: (1452, 1496),
    33: (1900, 1920),
    34: (2010, 2025),
    35: (1850, 1910),
    36: (1930, 1990),
    37: (1910, 1930),
    38: (2570, 2620),
    39: (1880, 1920),
    40: (2300, 2400),
    41: (2496, 2690),
    42: (3400, 3600),
    43: (3600, 3800),
    44: (703, 803),
    45: (1447, 1467),
    46: (5150, 5925),
    48: (3550, 3700),
    49: (3550, 3700),
    50: (1432, 1517),
    51: (1427, 1432),
    52: (3300, 3400),
    53: (2483.5, 2495),
    65: (2110, 2200),
    66: (2110, 2200),
    67: (738, 758),
    68: (753, 783),
    69: (2570, 2620),
    70: (1995, 2020),
    71: (617, 652),
    72: (461, 466),
    73: (460, 465),
    74: (1475, 1518),
    75: (1432, 1517),
    76: (1427, 1432),
    77: (3300, 4200),
    78: (3300, 3800),
    79: (4400, 5000),
    85: (728, 746),
    87: (420, 425),
    88: (422, 427),
    90: (2496, 2690),
    91: (1427, 1432),
    92: (1432, 1517),
    93: (1427, 1432),
    94: (1432, 1517),
    100: (919.4, 925),
    101: (1900, 1910),
    257: (26500, 29500),
    258: (24250, 27500),
    259: (39500, 43500),
    260: (37000, 40000),
    261: (27500, 28350),
    262: (47200, 48200),
}

# All that a customary label such as the 700 of lte700 stands for anywhere in the world, with its uplink.
SPAN_OF_LABEL: dict[float, tuple[float, float]] = {
    420: (380, 430),
    450: (450, 470),
    600: (600, 703),
    700: (698, 803),
    800: (791, 894),
    850: (806, 894),
    900: (873, 960),
    1500: (1400, 1518),
    1700: (1695, 2200),
    1800: (1710, 1880),
    1900: (1850, 2000),
    2100: (1900, 2200),
    2600: (2496, 2690),
    3500: (3300, 4200),
    3600: (3300, 4200),
}

# The downlinks that each label has in most of the world. From 791 to 803 MHz only the country can tell 700 from 800.
DOWNLINK_OF_LABEL: dict[int, tuple[float, float]] = {
    450: (460, 470),
    600: (617, 652),
    700: (717, 803),
    800: (791, 821),
    850: (859, 894),
    900: (925, 960),
    1500: (1427, 1518),
    1800: (1805, 1880),
    1900: (1930, 1995),
    2100: (2110, 2200),
    2300: (2300, 2400),
    2600: (2496, 2690),
    3500: (3300, 4200),
    26000: (24250, 27500),
}
# Where uplink and downlink take turns on one carrier.
TWO_WAY_MHZ = ((2300, 2400), (2496, 2620), (3300, 100_000))


def label_of(mhz: float, downlinks: Mapping[int, tuple[float, float]] | None = None) -> int | None:
    """The label of a downlink frequency: the first of `downlinks` that holds it, or else the only usual one."""
    labels = [label for label, (low, high) in (downlinks or DOWNLINK_OF_LABEL).items() if low <= mhz <= high]
    return labels[0] if labels and (downlinks or len(labels) == 1) else None


def is_mobile(mhz: float) -> bool:
    """Whether a frequency lies in any mobile band."""
    return any(low <= mhz <= high for low, high in (*DOWNLINK_OF_NUMBER.values(), *SPAN_OF_LABEL.values()))
