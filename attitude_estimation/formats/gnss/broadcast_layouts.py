"""Where the satellites' own messages keep each parameter of `Ephemeris`.

From IS-GPS-200 (LNAV, which QZSS also sends), the Galileo OS SIS ICD (I/NAV) and the BeiDou B1I ICD
(D1, D2). A layout counts bits through the pages named above it, end to end, without parity.
"""

from attitude_estimation.formats.gnss.bits import Field, angle, signed, unsigned

_TENTHS_OF_NANOSECONDS = 1e-10


def _beidou_group_delay(start: int) -> Field:
    return signed(start, 10, power=0)._replace(scale=_TENTHS_OF_NANOSECONDS)


# Subframes 1 to 3, of 240 bits each.
LNAV = {
    "health": unsigned(64, 6),
    "tgd": signed(160, 8, power=-31),
    "toc": unsigned(176, 16, scale=16),
    "af2": signed(192, 8, power=-55),
    "af1": signed(200, 16, power=-43),
    "af0": signed(216, 22, power=-31),
    "crs": signed(296, 16, power=-5),
    "delta_n": angle(312, 16, power=-43),
    "m0": angle(328, 32),
    "cuc": signed(360, 16, power=-29),
    "e": unsigned(376, 32, scale=2.0**-33),
    "cus": signed(408, 16, power=-29),
    "sqrt_a": unsigned(424, 32, scale=2.0**-19),
    "toe": unsigned(456, 16, scale=16),
    "cic": signed(528, 16, power=-29),
    "omega0": angle(544, 32),
    "cis": signed(576, 16, power=-29),
    "i0": angle(592, 32),
    "crc": signed(624, 16, power=-5),
    "omega": angle(640, 32),
    "omega_dot": angle(672, 24, power=-43),
    "i_dot": angle(704, 14, power=-43),
}
LNAV_ISSUES = (unsigned(168, 8), unsigned(288, 8), unsigned(696, 8))
# Page 18 of subframe 4.
LNAV_IONOSPHERE = tuple(
    signed(56 + 8 * index, 8, power=power)
    for index, power in enumerate((-30, -27, -24, -24, 11, 14, 16, 16))
)

# Words 1 to 5, of 128 bits each.
INAV = {
    "toe": unsigned(16, 14, scale=60),
    "m0": angle(30, 32),
    "e": unsigned(62, 32, scale=2.0**-33),
    "sqrt_a": unsigned(94, 32, scale=2.0**-19),
    "omega0": angle(144, 32),
    "i0": angle(176, 32),
    "omega": angle(208, 32),
    "i_dot": angle(240, 14, power=-43),
    "omega_dot": angle(272, 24, power=-43),
    "delta_n": angle(296, 16, power=-43),
    "cuc": signed(312, 16, power=-29),
    "cus": signed(328, 16, power=-29),
    "crc": signed(344, 16, power=-5),
    "crs": signed(360, 16, power=-5),
    "cic": signed(406, 16, power=-29),
    "cis": signed(422, 16, power=-29),
    "toc": unsigned(438, 14, scale=60),
    "af0": signed(452, 31, power=-34),
    "af1": signed(483, 21, power=-46),
    "af2": signed(504, 6, power=-59),
    "tgd": signed(569, 10, power=-32),
    "health": unsigned(579, 6),
}
INAV_ISSUES = tuple(unsigned(6 + 128 * word, 10) for word in range(4))

# Subframes 1 to 3, of 224 bits each.
D1 = {
    "health": unsigned(38, 1),
    "toc": unsigned(61, 17, scale=8),
    "tgd": _beidou_group_delay(78),
    "af2": signed(162, 11, power=-66),
    "af0": signed(173, 24, power=-33),
    "af1": signed(197, 22, power=-50),
    "delta_n": angle(262, 16, power=-43),
    "cuc": signed(278, 18, power=-31),
    "m0": angle(296, 32),
    "e": unsigned(328, 32, scale=2.0**-33),
    "cus": signed(360, 18, power=-31),
    "crc": signed(378, 18, power=-6),
    "crs": signed(396, 18, power=-6),
    "sqrt_a": unsigned(414, 32, scale=2.0**-19),
    "toe": unsigned(446, 2, 486, 15, scale=8),
    "i0": angle(501, 32),
    "cic": signed(533, 18, power=-31),
    "omega_dot": angle(551, 24, power=-43),
    "cis": signed(575, 18, power=-31),
    "i_dot": angle(593, 14, power=-43),
    "omega0": angle(607, 32),
    "omega": angle(639, 32),
}

# Pages 1 and 3 to 10 of subframe 1, each cut to the 72 bits after its page number.
D2_PAGES = (1, 3, 4, 5, 6, 7, 8, 9, 10)
D2 = {
    "health": unsigned(0, 1),
    "toc": unsigned(23, 17, scale=8),
    "tgd": _beidou_group_delay(40),
    "af0": signed(110, 24, power=-33),
    "af1": signed(134, 4, 144, 18, power=-50),
    "af2": signed(162, 11, power=-66),
    "delta_n": angle(178, 16, power=-43),
    "cuc": signed(194, 14, 216, 4, power=-31),
    "m0": angle(220, 32),
    "cus": signed(252, 18, power=-31),
    "e": unsigned(270, 10, 288, 22, scale=2.0**-33),
    "sqrt_a": unsigned(310, 32, scale=2.0**-19),
    "cic": signed(342, 10, 360, 8, power=-31),
    "cis": signed(368, 18, power=-31),
    "toe": unsigned(386, 17, scale=8),
    "i0": angle(403, 21, 432, 11),
    "crc": signed(443, 18, power=-6),
    "crs": signed(461, 18, power=-6),
    "omega_dot": angle(479, 19, 504, 5, power=-43),
    "omega0": angle(509, 32),
    "omega": angle(541, 27, 576, 5),
    "i_dot": angle(581, 14, power=-43),
}
