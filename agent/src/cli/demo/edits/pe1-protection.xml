<sr-policy xmlns="urn:segue:yang:sr-policy">
  <policy>
    <color>100</color>
    <endpoint>2001:db8::6</endpoint>
    <candidate-path>
      <name>primary</name>
      <sbfd>
        <your-discriminator>6</your-discriminator>
        <desired-min-tx-interval>20000</desired-min-tx-interval>
      </sbfd>
    </candidate-path>
    <candidate-path>
      <name>backup</name>
      <segment-list><name>by-optical</name></segment-list>
    </candidate-path>
  </policy>
</sr-policy>
