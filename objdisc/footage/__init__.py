"""The passes over a whole video, for either model."""
