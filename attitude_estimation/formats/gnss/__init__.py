"""Decoders for what GNSS receivers write: RINEX, u-blox UBX and RTCM 3."""
