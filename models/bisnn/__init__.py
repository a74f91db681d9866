"""BI-SNN: continuous decoding with a brain cube and populations of SPAN neurons."""

from neuro.models.bisnn.decoder import BISNNDecoder

__all__ = ["BISNNDecoder"]
