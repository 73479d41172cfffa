# One finished stretch of one talker's speech.

# The audio's time at the first sample, and the array's frame.
std_msgs/Header header
# The talker's id in the topic sources; -1 for a steered beam.
int32 source_id
# Its channel of the beams; -1 for a talker who had no track, and so is not in sources yet.
int32 beam
# Where the talker was at the end: counter-clockwise from +x, up from the x-y plane, and as a unit vector.
float32 azimuth_deg
float32 elevation_deg
geometry_msgs/Vector3 direction
# Seconds from the stream's sample 0.
float64 start_s
float64 end_s
# Hertz.
float64 sample_rate
# One channel. Full scale is 1.0.
float32[] data
