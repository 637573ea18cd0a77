# For a tag vVERSION: tests on the oldest Node and on the one that is carried, then builds and publishes everything.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    strategy:
      matrix:
        node: [20, 26]
    steps:
      - uses: actions/checkout@v5
        # The tests build an earlier release from the history.
        with: { fetch-depth: 0 }
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
      - name: Check that the tag names the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run

  packages:
    needs: test
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 26
      - uses: azure/setup-helm@v4
      - name: Build the tarballs, the .debs, the npm package and the chart
        run: |
          npm run release -- --arch x64
          npm run release -- --arch arm64
          npm pack --pack-destination release
          # Helm would give the chart the npm package's name.
          helm package infra/helm/logboom --destination "$RUNNER_TEMP"
          mv "$RUNNER_TEMP/logboom-${GITHUB_REF_NAME#v}.tgz" "release/logboom-chart-${GITHUB_REF_NAME#v}.tgz"
      - name: Run the .deb under systemd
        run: |
          sudo apt-get install -y ./release/logboom_*_amd64.deb
          sudo cp /opt/logboom/dist/cli/builtin.conf /etc/logboom/conf.d/
          sudo systemctl enable --now logboom
          curl -fsS --retry 60 --retry-delay 1 --retry-all-errors http://127.0.0.1:8080 -d hello
          sudo systemctl stop logboom
          sudo test -d /var/lib/logboom/data
      - uses: actions/upload-artifact@v4
        with: { name: release, path: release }

  image:
    needs: packages
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v5
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - name: Build the image, and run an event through it
        run: |
          docker buildx build --load -f infra/Dockerfile -t logboom .
          echo hello | docker run --rm -i logboom -e 'input { stdin {} }' | grep hello
      - uses: docker/login-action@v3
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - name: Push it for both processors
        run: >
          docker buildx build --push --platform linux/amd64,linux/arm64 -f infra/Dockerfile
          -t "ghcr.io/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}" .

  publish:
    needs: image
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with: { name: release, path: release }
      - run: gh release create "$GITHUB_REF_NAME" release/* --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
