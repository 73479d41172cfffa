# One scan. Every array has one entry for each direction.

# The audio's time at the centre of the newest frame, and the array's frame.
std_msgs/Header header
# Counter-clockwise from +x.
float32[] azimuth_deg
# Up from the x-y plane.
float32[] elevation_deg
# Loaded Capon power summed over the scanned bins, in dB of full scale squared.
float32[] power_db
# The bins' votes for each direction over the last 0.3 s or so, 0 to 1.
float32[] evidence
