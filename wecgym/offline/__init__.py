"""Minari datasets of any policy's episodes, for offline reinforcement learning."""
