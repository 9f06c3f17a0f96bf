"""Bell and McCaffrey's corrections and the test of the weights, with n × n matrices."""

from __future__ import annotations
