"""Automatic speech recognition (ASR) with Whisper: transcripts, commands and wake words. It needs an optional extra."""
