# ansible-playbook -i inventory.yml site.yml
- name: Configure the Segue nodes
  hosts: segue
  gather_facts: false
  any_errors_fatal: true
  tasks:
    - name: Check every node's file before touching any node
      ansible.builtin.command:
        argv: [segue, validate, "{{ playbook_dir }}/../{{ segue_config }}"]
      delegate_to: localhost
      changed_when: false

    - name: Commit the configuration
      ansible.netcommon.netconf_config:
        content: "{{ lookup('ansible.builtin.file', '../' + segue_config) }}"
        format: xml
        target: candidate

    - name: Read the state of the SIDs
      ansible.netcommon.netconf_get:
        filter: <srv6 xmlns="urn:segue:yang:srv6"><sid/></srv6>
      register: sids

    - name: Say how many are down
      ansible.builtin.debug:
        msg: "{{ sids.stdout | regex_findall('<oper-status>down<') | length }} SIDs are down"
