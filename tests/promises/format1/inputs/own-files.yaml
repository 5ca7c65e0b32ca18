# Names files beside it, and leaves every optional setting at its default.
kinds:
  - {name: shaper, image: shaper, files: [{from: shaper.conf, to: /etc/shaper.conf}]}
servers:
  - {name: quay, tier: edge, cpu: 16, mem: 8}
requests:
  - name: gate
    ingress: quay
    arrival: 1
    duration: 2
    rate_mbps: 5
    latency_limit_ms: 1
    vnfs:
      - {name: ids, kind: snort, cpu: 4, mem: 2, latency_ms: 0.1, rules: site.rules}
      - {name: shape, kind: shaper, cpu: 2, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: ids, share: 1}
      - {from: ids, to: shape, share: 1}
      - {from: shape, to: out, share: 1}
