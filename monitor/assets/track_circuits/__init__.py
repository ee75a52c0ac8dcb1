"""Tonal track circuits: criteria k1 to k9, and the faults that they give."""
