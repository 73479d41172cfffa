"""STOI and SDR of the beams: scenes, peers and scores."""
