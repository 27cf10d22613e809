"""Overrides are defined beside the window that they change."""

from ...control.overrides import Kind as Kind, Override as Override
