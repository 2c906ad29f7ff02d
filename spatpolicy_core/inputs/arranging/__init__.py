"""From a long table to a complete, checked panel."""

from spatpolicy_core.inputs.arranging.arrange import arrange

__all__ = ["arrange"]
