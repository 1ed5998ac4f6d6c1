# For a repository of node configurations, as .github/workflows/validate.yml.
# Set the repository variable SEGUE_GIT to the URL of your copy of Segue.
name: Validate the configurations
on: [push, pull_request]
jobs:
  validate:
    runs-on: ubuntu-latest
    container: rust:bookworm
    steps:
      - uses: actions/checkout@v4
      - name: Install Segue
        env:
          SEGUE_GIT: ${{ vars.SEGUE_GIT }}
        run: |
          apt-get update
          apt-get install -y --no-install-recommends cmake libpcre2-dev libyuma-base
          cargo install --locked --git "$SEGUE_GIT" segue
      - name: Validate
        run: segue validate nodes/*.xml
