<srv6 xmlns="urn:segue:yang:srv6">
  <source-address>2001:db8::6</source-address>
  <locator><name>main</name><prefix>fc00:0:6::/48</prefix></locator>
  <sid>
    <address>fc00:0:6:1::</address>
    <locator>main</locator>
    <end><flavor>usd</flavor></end>
  </sid>
  <sid>
    <address>fc00:0:6:d6::</address>
    <locator>main</locator>
    <end-dt6/>
  </sid>
</srv6>
<sr-policy xmlns="urn:segue:yang:sr-policy">
  <segment-list>
    <name>to-pe1</name>
    <segment><index>1</index><sid>fc00:0:1:d6::</sid></segment>
  </segment-list>
  <policy>
    <color>100</color>
    <endpoint>2001:db8::1</endpoint>
    <candidate-path>
      <name>return</name>
      <segment-list><name>to-pe1</name></segment-list>
    </candidate-path>
  </policy>
  <steering><prefix>2001:db8:a::/64</prefix><color>100</color><endpoint>2001:db8::1</endpoint></steering>
</sr-policy>
<bfd xmlns="urn:segue:yang:bfd">
  <reflector><discriminator>6</discriminator></reflector>
</bfd>
