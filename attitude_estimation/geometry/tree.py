"""The rotations between a robot's rigidly joined frames."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from attitude_estimation.core.samples import Floats, Link
from attitude_estimation.geometry.rotations import conjugate, multiply, unit


class FrameTree:
    """Each frame has at most one parent. A leading slash, as ROS 1 wrote it, is ignored."""

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}

    def __bool__(self) -> bool:
        return bool(self._links)

    def add(self, links: Iterable[Link]) -> int:
        """Join frames, replacing earlier joints. Returns how many were not rotations."""
        bad = 0
        for parent, child, q in links:
            if abs(np.linalg.norm(q) - 1) < 0.1:
                self._links[child.lstrip("/")] = Link(parent.lstrip("/"), child, unit(q))
            else:
                bad += 1
        return bad

    def root(self, frame: str) -> tuple[str, Floats]:
        """The top of the frame's tree, and q_root_frame."""
        frame, q_root_frame = frame.lstrip("/"), np.array([1.0, 0.0, 0.0, 0.0])
        for _ in self._links:  # bounded, should the joints form a loop
            if frame not in self._links:
                break
            frame, _, q_parent_child = self._links[frame]
            q_root_frame = multiply(q_parent_child, q_root_frame)
        return frame, q_root_frame

    def rotation(self, target: str, source: str) -> Floats | None:
        """q_target_source, or None if nothing joins the two."""
        target_root, q_root_target = self.root(target)
        source_root, q_root_source = self.root(source)
        if target_root != source_root:
            return None
        return multiply(conjugate(q_root_target), q_root_source)
