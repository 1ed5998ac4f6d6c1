<!-- A controller. It answers a headend's BGP path requests from this topology. -->
<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
  <bgp xmlns="urn:segue:yang:bgp">
    <as>65000</as>
    <router-id>192.0.2.100</router-id>
    <neighbor>
      <address>2001:db8::1</address>
      <peer-as>65000</peer-as>
      <passive>true</passive>
    </neighbor>
  </bgp>
  <controller xmlns="urn:segue:yang:controller">
    <node>
      <name>PE1</name>
      <address>2001:db8::1</address>
      <router-id>192.0.2.1</router-id>
      <sid>fc00:0:1:1::</sid>
    </node>
    <node>
      <name>T1</name>
      <address>2001:db8::3</address>
      <router-id>192.0.2.3</router-id>
      <sid>fc00:0:3:1::</sid>
    </node>
    <node>
      <name>PE2</name>
      <address>2001:db8::6</address>
      <router-id>192.0.2.6</router-id>
      <sid>fc00:0:6:1::</sid>
      <!-- Every path that ends here is sent with these parameters. -->
      <sbfd><your-discriminator>6</your-discriminator></sbfd>
    </node>
    <link>
      <name>access</name>
      <from>PE1</from>
      <to>T1</to>
      <sid>fc00:0:1:e1::</sid>
      <te-metric>20</te-metric>
    </link>
    <link>
      <name>core</name>
      <from>T1</from>
      <to>PE2</to>
      <sid>fc00:0:3:e1::</sid>
      <te-metric>30</te-metric>
    </link>
    <link>
      <name>optical</name>
      <from>T1</from>
      <to>PE2</to>
      <sid>fc00:0:3:c3::</sid>
      <underlay>true</underlay>
      <te-metric>5</te-metric>
    </link>
  </controller>
</config>
