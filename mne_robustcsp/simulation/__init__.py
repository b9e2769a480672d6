"""Simulated motor-imagery EEG, and artefacts for simulated or real Epochs."""

from ._artifacts import ARTIFACT_KINDS, add_artifacts
from ._motor_imagery import Sources, simulate_motor_imagery

__all__ = ["ARTIFACT_KINDS", "Sources", "add_artifacts", "simulate_motor_imagery"]
