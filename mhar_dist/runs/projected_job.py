"""What every job on a projection adds to its own kind."""

from typing import Any

from ..projections.projected import Projected


class OnProjection:
    """Workers tell each other their cuts and points, which spares each many programs."""

    projected: Projected

    def entries(self) -> dict[str, Any]:
        return super().entries() | self.projected.entries()  # type: ignore[misc]

    def news(self) -> Any:
        membership = self.projected.membership
        return None if membership.tableau else membership.bounding.latest()

    def hear(self, news: Any) -> None:
        self.projected.membership.bounding.learn(news)
