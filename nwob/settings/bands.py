"""Band names, and the frequency at which each band radiates."""

import re

# Downlink centres by a band's customary label. A label that is not listed radiates at its own number.
_DOWNLINK_CENTRE_MHZ = {
    420: 422.5,
    450: 465.0,
    700: 773.0,
    800: 806.0,
    850: 881.5,
    900: 942.5,
    1800: 1842.5,
    1900: 1960.0,
    2100: 2140.0,
    2600: 2655.0,
    3600: 3600.0,
}
_GSM_R_CENTRE_MHZ = 923.0
_LABEL_OF_3GPP_BAND = {1: 2100, 2: 1900, 3: 1800, 5: 850, 7: 2600, 8: 900, 20: 800, 28: 700, 31: 450, 78: 3600}
_TECHNOLOGY_ALIASES = {"nr": "5g", "5gnr": "5g", "4g": "lte", "3g": "umts", "wcdma": "umts", "2g": "gsm", "dcs": "gsm"}
_TECHNOLOGY = "gsm|umts|lte|cdma|5gnr|5g|nr|4g|3g|2g|wcdma|dcs"
_NAMED = re.compile(rf"({_TECHNOLOGY})([1-9][0-9]{{2,4}})(?:mhz)?")
_FREQUENCY = re.compile(r"([0-9]{1,6}(?:\.[0-9]{1,6})?)(mhz|ghz)?")
_LABEL_NOT_A_YEAR = r"(?!20[0-9][0-9])[1-9][0-9]{1,3}0(?![0-9])"
_IN_TEXT = re.compile(rf"(?<![a-z0-9])(gsm[-_ ]?r(?![a-z])|(?:{_TECHNOLOGY})[-_ ]?{_LABEL_NOT_A_YEAR})")


def normalise_band(text: str) -> str:
    """'GSM 900' gives 'gsm900', 'n78' gives '5g3600' and '3.6 GHz' gives '3600mhz'. Other text is only tidied."""
    name = re.sub(r"(?<=[a-z])[-_]+|\s+", "", text.lower()).replace(",", ".")
    if named := _NAMED.fullmatch(name):
        return _TECHNOLOGY_ALIASES.get(named[1], named[1]) + named[2]
    if (numbered := re.fullmatch(r"(b|n)([0-9]{1,2})", name)) and int(numbered[2]) in _LABEL_OF_3GPP_BAND:
        return {"b": "lte", "n": "5g"}[numbered[1]] + str(_LABEL_OF_3GPP_BAND[int(numbered[2])])
    if frequency := _FREQUENCY.fullmatch(name):
        mhz = float(frequency[1]) * (1000 if frequency[2] == "ghz" else 1)
        if mhz >= 100 or frequency[2]:  # a smaller bare number may be a 3GPP band or gigahertz
            return f"{round(mhz, 3):.10g}mhz"
    return name


def band_frequency_mhz(band: str) -> float | None:
    """The downlink centre of a normalised band, or None if the name is not a band's."""
    if band == "gsmr":
        return _GSM_R_CENTRE_MHZ
    if named := _NAMED.fullmatch(band):
        label = float(named[2])
    elif (frequency := _FREQUENCY.fullmatch(band)) and frequency[2] == "mhz":
        label = float(frequency[1])
    else:
        return None
    if not 30 <= label <= 100_000:
        return None
    return _DOWNLINK_CENTRE_MHZ.get(int(label), label) if label.is_integer() else label


def band_in(text: str) -> str | None:
    """The one band that a file name, sheet name or title mentions."""
    found = {normalise_band(match) for match in _IN_TEXT.findall(text.lower().replace("_-_", " "))}
    return found.pop() if len(found) == 1 else None
