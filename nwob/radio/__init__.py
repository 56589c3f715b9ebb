"""From stations to signals: path loss, power, which pixels each station reaches, and SINR."""
