# Sourced by the scripts beside it: sets $root and $venv, and brings the environment up to date.
root=$(cd "$(dirname "$0")/.." && pwd)
# A sourced ROS 2 installation must not be mixed with the wheels.
unset PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION ROS_DISTRO
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
"$root/scripts/setup"
venv=$(cd "${FIELDSAMPLING_VENV:-$root/.venv}" && pwd)
