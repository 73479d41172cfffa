# A sound event that gave no utterance.

# As it would have been given. Its source_id is -1 if it had no track.
Utterance sound
# By the voice activity detector, from 0 to 1.
float32 speech_probability
# Why it was rejected, in a few words.
string reason
