# The sources that sound in a simulated scene at one moment.

# The audio's time, and the array's frame.
std_msgs/Header header
TrueSource[] sources
