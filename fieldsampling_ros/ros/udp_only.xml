<?xml version="1.0" encoding="UTF-8"?>
<!-- Listen on UDP alone, at the usual addresses and port. transport.py says why. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="fieldsampling_udp_only" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
