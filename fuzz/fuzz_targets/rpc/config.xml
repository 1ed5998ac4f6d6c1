<!-- What each run starts from. The words in capitals are replaced. -->
<config>
  <campus xmlns="urn:example:campus">
    <people>
      <person>
        <name>ada</name>
        <full-name>HIDDEN</full-name>
        <badge>1</badge>
        <pin>HIDDEN</pin>
        <grade>A</grade>
        <language>HIDDEN</language>
      </person>
      <person><name>olga</name><full-name>HIDDEN</full-name></person>
      <person><name>HIDDEN</name><desk><seat>1</seat></desk></person>
    </people>
    <library><lends>true</lends><counter>HIDDEN</counter></library>
    <lecture><title>HIDDEN</title></lecture>
    <lecture><title>ada</title></lecture>
    <bell>ada</bell>
    <bell>HIDDEN</bell>
  </campus>
  <motto xmlns="urn:example:campus">learn</motto>
  <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">
    <authentication><user><name>olga</name></user></authentication>
  </system>
  <nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm" xmlns:c="urn:example:campus">
    <write-default>permit</write-default>
    <groups><group><name>staff</name><user-name>olga</user-name></group></groups>
    <rule-list>
      <name>staff</name>
      <group>staff</group>
      <rule>
        <name>person SECRET</name><path>/c:campus/c:people/c:person[c:name='SECRET']</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>lecture SECRET</name><path>/c:campus/c:lecture[c:title='SECRET']</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>bell SECRET</name><path>/c:campus/c:bell[.='SECRET']</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>person GUESS</name><path>/c:campus/c:people/c:person[c:name='GUESS']</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>lecture GUESS</name><path>/c:campus/c:lecture[c:title='GUESS']</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>bell GUESS</name><path>/c:campus/c:bell[.='GUESS']</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>new pins</name><path>/c:campus/c:people/c:person/c:pin</path>
        <access-operations>create</access-operations><action>permit</action>
      </rule>
      <rule>
        <name>new languages</name><path>/c:campus/c:people/c:person/c:language</path>
        <access-operations>create</access-operations><action>permit</action>
      </rule>
      <rule>
        <name>languages</name><path>/c:campus/c:people/c:person/c:language</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>whole names</name><path>/c:campus/c:people/c:person/c:full-name</path>
        <access-operations>create delete</access-operations><action>permit</action>
      </rule>
      <rule>
        <name>names</name><path>/c:campus/c:people/c:person/c:full-name</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>seats</name><path>/c:campus/c:people/c:person/c:desk/c:seat</path>
        <action>permit</action>
      </rule>
      <rule>
        <name>counter</name><path>/c:campus/c:library/c:counter</path>
        <action>deny</action>
      </rule>
      <rule>
        <name>keeper</name><path>/c:campus/c:library/c:keeper</path>
        <access-operations>create update delete</access-operations><action>deny</action>
      </rule>
      <rule>
        <name>motto</name><path>/c:motto</path>
        <access-operations>create update delete</access-operations><action>deny</action>
      </rule>
    </rule-list>
  </nacm>
</config>
