# One server with examples/production.xml. docs/operations/running.md says how to make its image and its Secret.
apiVersion: v1
kind: Service
metadata:
  name: tlslogd
spec:
  selector: { app.kubernetes.io/name: tlslogd }
  # Readiness fails when one appender cannot write, and clients that log to the others must still reach the server.
  publishNotReadyAddresses: true
  ports:
    - { name: logs, port: 4560, targetPort: logs }
    - { name: admin, port: 4561, targetPort: admin }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tlslogd
spec:
  serviceName: tlslogd
  # Search reads one server's files, so each further replica would have to be searched by itself.
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: tlslogd }
  template:
    metadata:
      labels: { app.kubernetes.io/name: tlslogd }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Longer than the daemon's own stopTimeout of 8 seconds.
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        # By default, each mount would open every log file to the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: tlslogd
          image: registry.example.com/tlslogd
          env:
            - { name: TLSLOGD_CONFIG, value: /etc/tlslogd/production.xml }
            # Keep this below the size of the volume.
            - { name: DISK_BUDGET, value: 45 GB }
            # Probes come to the pod's address, so the admin endpoint leaves loopback and needs TLS.
            - { name: TLSLOGD_ADMIN, value: "0.0.0.0:4561" }
            - { name: TLSLOGD_ADMIN_KEY_STORE, value: /data/certs/server.p12 }
            - { name: TLSLOGD_ADMIN_KEY_STORE_PASSWORD_FILE, value: /data/certs/password }
            - { name: TLSLOGD_ADMIN_TOKEN_FILE, value: /data/certs/admin-token }
          ports:
            - { name: logs, containerPort: 4560 }
            - { name: admin, containerPort: 4561 }
          livenessProbe:
            httpGet: { scheme: HTTPS, port: admin, path: /healthz }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { scheme: HTTPS, port: admin, path: /readyz }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: certs, mountPath: /data/certs, readOnly: true }
            - { name: logs, mountPath: /data/logs }
            # Search sorts large results here.
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: certs
          # 288 is the mode 0440.
          secret: { secretName: tlslogd, defaultMode: 288 }
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: logs
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 50Gi }
