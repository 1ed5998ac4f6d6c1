<!-- A binding node. Its SID hides a path through the core, and relays that path's ICMPv6 errors
     to the headends that use it. S-BFD watches the primary path. -->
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
      <name>east</name>
      <type>ianaift:ethernetCsmacd</type>
      <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
        <forwarding>true</forwarding>
        <address><ip>2001:db8:34::3</ip><prefix-length>64</prefix-length></address>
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
              <destination-prefix>2001:db8::1/128</destination-prefix>
              <next-hop><next-hop-address>2001:db8:23::2</next-hop-address></next-hop>
            </route>
            <route>
              <destination-prefix>fc00:0:4::/46</destination-prefix>
              <next-hop><next-hop-address>2001:db8:34::4</next-hop-address></next-hop>
            </route>
          </ipv6>
        </static-routes>
      </control-plane-protocol>
    </control-plane-protocols>
  </routing>
  <srv6 xmlns="urn:segue:yang:srv6">
    <source-address>2001:db8::3</source-address>
    <locator><name>main</name><prefix>fc00:0:3::/48</prefix></locator>
    <sid>
      <address>fc00:0:3:b6::</address>
      <locator>main</locator>
      <end-b6-encaps-relay><color>100</color><endpoint>2001:db8::5</endpoint></end-b6-encaps-relay>
    </sid>
  </srv6>
  <sr-policy xmlns="urn:segue:yang:sr-policy">
    <segment-list>
      <name>north</name>
      <segment><index>10</index><sid>fc00:0:4:1::</sid></segment>
      <segment><index>20</index><sid>fc00:0:5:1::</sid></segment>
    </segment-list>
    <segment-list>
      <name>south</name>
      <segment><index>10</index><sid>fc00:0:7:1::</sid></segment>
      <segment><index>20</index><sid>fc00:0:5:1::</sid></segment>
    </segment-list>
    <policy>
      <color>100</color>
      <endpoint>2001:db8::5</endpoint>
      <wait-to-restore>5000</wait-to-restore>
      <candidate-path>
        <name>primary</name>
        <preference>200</preference>
        <segment-list><name>north</name></segment-list>
        <!-- The endpoint has a reflector with this discriminator. -->
        <sbfd>
          <your-discriminator>5</your-discriminator>
          <desired-min-tx-interval>50000</desired-min-tx-interval>
        </sbfd>
      </candidate-path>
      <candidate-path>
        <name>backup</name>
        <segment-list><name>south</name></segment-list>
      </candidate-path>
    </policy>
  </sr-policy>
</config>
