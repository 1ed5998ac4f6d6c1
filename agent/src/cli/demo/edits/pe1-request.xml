<srv6 xmlns="urn:segue:yang:srv6">
  <sid>
    <address>fc00:0:1:e1::</address>
    <locator>main</locator>
    <end-x><interface>east</interface><next-hop>2001:db8:12::2</next-hop></end-x>
  </sid>
</srv6>
<bgp xmlns="urn:segue:yang:bgp">
  <as>65000</as>
  <router-id>192.0.2.1</router-id>
  <neighbor>
    <address>2001:db8::3</address>
    <local-address>2001:db8::1</local-address>
    <peer-as>65000</peer-as>
    <send-requests>true</send-requests>
  </neighbor>
</bgp>
<sr-policy xmlns="urn:segue:yang:sr-policy">
  <policy>
    <color>300</color>
    <endpoint>2001:db8::6</endpoint>
    <request><optimize>te</optimize></request>
  </policy>
  <steering><prefix>2001:db8:b::4/128</prefix><color>300</color><endpoint>2001:db8::6</endpoint></steering>
</sr-policy>
