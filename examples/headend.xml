<!-- A headend. It steers a customer's prefix into a policy with a primary path and a backup,
     and ends the tunnel that comes back. -->
<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
  <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"
              xmlns:ianaift="urn:ietf:params:xml:ns:yang:iana-if-type">
    <interface>
      <name>lo</name>
      <type>ianaift:softwareLoopback</type>
      <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
        <address><ip>2001:db8::1</ip><prefix-length>128</prefix-length></address>
      </ipv6>
    </interface>
    <interface>
      <name>west</name>
      <type>ianaift:ethernetCsmacd</type>
      <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
        <forwarding>true</forwarding>
        <address><ip>2001:db8:a::1</ip><prefix-length>64</prefix-length></address>
      </ipv6>
    </interface>
    <interface>
      <name>east</name>
      <type>ianaift:ethernetCsmacd</type>
      <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
        <forwarding>true</forwarding>
        <address><ip>2001:db8:12::1</ip><prefix-length>64</prefix-length></address>
      </ipv6>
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
              <destination-prefix>2001:db8::/125</destination-prefix>
              <next-hop><next-hop-address>2001:db8:12::2</next-hop-address></next-hop>
            </route>
            <route>
              <destination-prefix>fc00::/45</destination-prefix>
              <next-hop><next-hop-address>2001:db8:12::2</next-hop-address></next-hop>
            </route>
          </ipv6>
        </static-routes>
      </control-plane-protocol>
    </control-plane-protocols>
  </routing>
  <srv6 xmlns="urn:segue:yang:srv6">
    <source-address>2001:db8::1</source-address>
    <!-- The customer cannot reach our SIDs. -->
    <external-interface>west</external-interface>
    <locator><name>main</name><prefix>fc00:0:1::/48</prefix></locator>
    <sid>
      <address>fc00:0:1:d6::</address>
      <locator>main</locator>
      <end-dt6/>
    </sid>
  </srv6>
  <sr-policy xmlns="urn:segue:yang:sr-policy">
    <segment-list>
      <name>by-binding</name>
      <segment><index>10</index><sid>fc00:0:3:b6::</sid></segment>
      <segment><index>20</index><sid>fc00:0:6:d6::</sid></segment>
    </segment-list>
    <segment-list>
      <name>by-optical</name>
      <segment><index>10</index><sid>fc00:0:3:c3::</sid></segment>
      <segment><index>20</index><sid>fc00:0:6:d6::</sid></segment>
    </segment-list>
    <policy>
      <color>100</color>
      <endpoint>2001:db8::6</endpoint>
      <candidate-path>
        <name>primary</name>
        <preference>200</preference>
        <segment-list><name>by-binding</name></segment-list>
      </candidate-path>
      <candidate-path>
        <name>backup</name>
        <preference>100</preference>
        <segment-list><name>by-optical</name></segment-list>
      </candidate-path>
    </policy>
    <steering>
      <prefix>2001:db8:b::/64</prefix>
      <color>100</color>
      <endpoint>2001:db8::6</endpoint>
    </steering>
  </sr-policy>
</config>
