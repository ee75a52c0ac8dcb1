"""Recordings for the engineers' studies, made from physics. They share no code with the studies that read them."""
