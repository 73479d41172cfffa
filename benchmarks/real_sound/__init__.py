"""Real words, orders, sounds and sentences in rooms, judged by what ``process`` writes and ``score`` counts."""
