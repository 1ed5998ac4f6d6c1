# Each node's host key must be in ~/.ssh/known_hosts. Log in with your SSH key, or with --ask-pass.
segue:
  vars:
    ansible_connection: ansible.netcommon.netconf
    ansible_network_os: ansible.netcommon.default
    ansible_port: 8300
    ansible_user: admin
  hosts:
    pe1:
      ansible_host: 192.0.2.1
      segue_config: headend.xml
    t1:
      ansible_host: 192.0.2.3
      segue_config: binding-node.xml
