"""Decode a stream: a decision every step, from the samples that came before it."""

from ._decoder import OnlineDecoder, decode_raw

__all__ = ["OnlineDecoder", "decode_raw"]
