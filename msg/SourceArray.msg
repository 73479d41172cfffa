# The sources tracked at one moment, strongest first.

# The audio's time, and the array's frame.
std_msgs/Header header
Source[] sources
