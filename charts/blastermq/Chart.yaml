apiVersion: v2
name: blastermq
description: A message broker for subscribers that are often offline or on a thin link
type: application
version: 0.1.0
appVersion: 0.1.0
keywords: [messaging, broker, queue, postgres]
