"""The two problems that can be fitted."""

from enum import Enum


class Model(Enum):
    """Each one's value names the matrix of links that it penalises."""

    CONVEX = "gamma"
    CLASSICAL = "beta"

    @property
    def title(self) -> str:
        return "Classical MRCE" if self is Model.CLASSICAL else "SCA-MRCE"

    @property
    def link_penalty(self) -> str:
        return f"lambda_{self.value}"
