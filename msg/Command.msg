# An utterance that is one of the transcriber's commands. Everything before the command is as in that utterance.

# The audio's time at its start, and the array's frame.
std_msgs/Header header
# The talker's id in the topic sources; -1 for a steered beam.
int32 source_id
# Counter-clockwise from +x, up from the x-y plane, and as a unit vector.
float32 azimuth_deg
float32 elevation_deg
geometry_msgs/Vector3 direction
# Seconds from the stream's sample 0.
float64 start_s
float64 end_s

# Exactly as it is listed.
string command
# The estimated probability that the talker said this command, up to 1.
float32 confidence
