# Both apps, for a Postgres and a Redis that you provide. See docs/guides/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - admin.yaml
  - gateway.yaml
images:
  # Build the Dockerfile, push the image, and name it here.
  - { name: weir, newName: weir, newTag: 0.3.0 }
configMapGenerator:
  # Any setting of docs/running.md that is no secret. Both apps get these.
  - name: weir-settings
    literals:
      - WEIR_ADMIN_URL=http://weir-admin:3000
      # The range that your ingress or load balancer calls from.
      - WEIR_TRUSTED_PROXIES=
secretGenerator:
  - name: weir-secrets
    envs: [secrets.env]
