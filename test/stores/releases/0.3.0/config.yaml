version: 1
settings:
  defaultRateLimitId: sliding-window
  rejectStatus: 403
rateLimits:
  - rateLimitId: ban
    limit: 2
    period: second
    periodTimeSpan: 1h
  - rateLimitId: concurrency
    limit: 4
    algorithm: concurrency
  - rateLimitId: counted
    rules:
      - name: each user
        limit: 30
        period: day
        per:
          - header:x-user
      - name: bytes
        limit: 9000
        period: month
        align: anchor
        unit: bytes
      - name: included
        limit: 1
        period: month
        endpoints:
          - /*
          - '!/free/{path+}'
        mode: soft
        alertAt:
          - 100
  - rateLimitId: fixed-window
    description: Für "Händler", monthly
    limit: 100
    period: month
    timeZone: Europe/Paris
  - rateLimitId: leaky-bucket
    limit: 2
    period: minute
    algorithm: leaky-bucket
    burst: 8
  - rateLimitId: prepaid
    unit: USD
    mode: prepaid
    alertBelow: 9.9
  - rateLimitId: routes
    rules:
      - name: per route
        limit: 20
        period: day
        endpoints:
          - GET /orders/{id}
          - /reports/*
        perEndpoint: true
      - name: trial
        limit: 1
        period: 15m
        mode: shadow
  - rateLimitId: shared
    limit: 70
    period: day
  - rateLimitId: sliding-window
    limit: 50
    period: hour
    algorithm: sliding-window
    refundOn:
      - 5xx
  - rateLimitId: token-bucket
    limit: 7
    period: day
    algorithm: token-bucket
    burst: 45
customers:
  - customerId: acme
    parentId: reseller
    rateLimitId: fixed-window
    overrides:
      default:
        limit: 500
        expiresAt: '2016-01-01T00:00:00Z'
  - customerId: billed
    rateLimitId: counted
    billingAnchor: '2015-01-31T08:00:00.000Z'
    metadata:
      crm: 7
  - customerId: invoiced
    billingAnchor: '2015-06-01T00:00:00.000Z'
  - customerId: prepaid
    rateLimitId: prepaid
    billingTimeZone: Asia/Tokyo
  - customerId: reseller
upstreams:
  - upstreamId: metered
    url: http://127.0.0.1:64799
    pathPrefix: /metered
    preserveHost: true
    rateLimitId: shared
    endpoints:
      - route: GET /metered/page
        meters:
          bytes:
            from: response-bytes
            estimate: 5
      - route: GET /metered/staff
        hidden: true
  - upstreamId: priced
    url: http://127.0.0.1:64799
    pathPrefix: /priced
    endpoints:
      - route: GET /priced/item
        price: 0.25
  - upstreamId: shop
    url: https://shop.invalid/v1
    pathPrefix: /shop
    stripPrefix: true
    timeout: 10s
    endpoints:
      - route: GET /shop/items/{id}
        cost: 3
        description: One item
  - upstreamId: tools
    targets:
      - url: http://127.0.0.1:9/mcp
        weight: 1
      - url: http://127.0.0.2:9/mcp
        weight: 3
    healthCheck:
      path: /health
      interval: 1h
    pathPrefix: /tools
    stripPrefix: true
    trailingSlash: true
    protocol: mcp
    endpoints: []
    operations:
      - operation: tools/call:search
        cost: 5
issuers:
  - issuerId: login
    issuer: https://login.invalid
    audience: api
    rateLimitId: counted
