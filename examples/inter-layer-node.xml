<!-- An inter-layer node. Its SID sends packets over an optical connection that has no address
     and that routing does not know. -->
<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
  <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"
              xmlns:ianaift="urn:ietf:params:xml:ns:yang:iana-if-type">
    <interface>
      <name>lo</name>
      <type>ianaift:softwareLoopback</type>
      <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
        <address><ip>2001:db8::3</ip><prefix-length>128</prefix-length></address>
      </ipv6>
    </interface>
    <interface>
      <name>west</name>
      <type>ianaift:ethernetCsmacd</type>
      <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
        <forwarding>true</forwarding>
        <address><ip>2001:db8:23::3</ip><prefix-length>64</prefix-length></address>
      </ipv6>
    </interface>
    <interface>
      <name>optical</name>
      <type>ianaift:ethernetCsmacd</type>
    </interface>
  </interfaces>
  <routing xmlns="urn:ietf:params:xml:ns:yang:ietf-routing">
    <control-plane-protocols>
      <control-plane-protocol>
        <type>static</type>
        <name>static</name>
        <static-routes>
          <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ipv6-unicast-routing">
            <route>
              <destination-prefix>2001:db8::1/128</destination-prefix>
              <next-hop><next-hop-address>2001:db8:23::2</next-hop-address></next-hop>
            </route>
          </ipv6>
        </static-routes>
      </control-plane-protocol>
    </control-plane-protocols>
  </routing>
  <underlay xmlns="urn:segue:yang:underlay">
    <connection>
      <name>lambda-1</name>
      <technology>dwdm</technology>
      <interface>optical</interface>
      <remote-node>PE2</remote-node>
      <remote-mac>02:00:00:00:06:01</remote-mac>
    </connection>
  </underlay>
  <srv6 xmlns="urn:segue:yang:srv6">
    <source-address>2001:db8::3</source-address>
    <locator><name>main</name><prefix>fc00:0:3::/48</prefix></locator>
    <sid>
      <address>fc00:0:3:c3::</address>
      <locator>main</locator>
      <end-il><connection>lambda-1</connection></end-il>
    </sid>
  </srv6>
</config>
