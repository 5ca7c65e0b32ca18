# Run it with --allow net.ipv4.ip_forward.
format: 1
name: router
slots: 2
slot_ms: 10
kinds:
  - name: router
    image: router-vnf
    entrypoint: [sh, -c]
    command: ["nft -f /etc/router.nft && nft list ruleset && exec sleep infinity"]
    files: [{from: router.nft, to: /etc/router.nft}]
    ports: [lan, wan]
    addresses: [10.8.0.1/24, 10.9.0.1/24]
    sysctls: {net.ipv4.ip_forward: 1}
servers:
  - {name: e1, tier: edge, cpu: 20, mem: 8}
  - {name: c1, tier: core, cpu: 100, mem: 32}
links:
  - {a: e1, b: c1, latency_ms: 0.4, bandwidth_mbps: 500}
requests:
  - name: office
    ingress: e1
    arrival: 0
    duration: 2
    rate_mbps: 5
    latency_limit_ms: 2
    vnfs:
      - {name: ids, kind: snort, cpu: 8, mem: 1, latency_ms: 0.2}
      - {name: gateway, kind: router, cpu: 8, mem: 1, latency_ms: 0.2}
    flows:
      - {from: in, to: ids, share: 1}
      - {from: ids, to: gateway, share: 1}
      - {from: gateway, to: out, share: 1}
