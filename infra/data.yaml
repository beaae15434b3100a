AWSTemplateFormatVersion: "2010-09-09"
Description: What a stage stores - its table, its keys and its email queues.

Parameters:
  Namespace:
    Type: String
    Description: APP_NAME-STAGE. The functions and their policies find everything by this name.
    AllowedPattern: "[A-Za-z][A-Za-z0-9-]{2,44}"

Resources:
  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      TableName: !Ref Namespace
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - { AttributeName: pk, AttributeType: S }
        - { AttributeName: sk, AttributeType: S }
      KeySchema:
        - { AttributeName: pk, KeyType: HASH }
        - { AttributeName: sk, KeyType: RANGE }
      TimeToLiveSpecification:
        AttributeName: expires_at
        Enabled: true
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true
      DeletionProtectionEnabled: true

  # Both secrets start empty, so that no stack update can ever overwrite a key.
  # `make deploy` writes the first one.
  SigningKeys:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      Name: !Sub "${Namespace}/signing-keys"
      Description: Private keys. Read by the API function, written by key rotation.

  PublicKeys:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      Name: !Sub "${Namespace}/public-keys"
      Description: The public halves, for the authorizer. Whoever can write here can forge tokens.

  # Sign-in codes, links and security alerts. Nothing in the bulk queue can delay them.
  UrgentMailQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      QueueName: !Sub "${Namespace}-mail-urgent"
      SqsManagedSseEnabled: true
      VisibilityTimeout: 180
      MessageRetentionPeriod: 86400
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt FailedMailQueue.Arn
        maxReceiveCount: 5

  # Bulk email: invitations, and the app's own.
  MailQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      QueueName: !Sub "${Namespace}-mail"
      SqsManagedSseEnabled: true
      VisibilityTimeout: 180 # six times the mailer's time-out, as Lambda advises
      MessageRetentionPeriod: 86400
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt FailedMailQueue.Arn
        maxReceiveCount: 5

  FailedMailQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      QueueName: !Sub "${Namespace}-mail-failed"
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600 # four days; a job holds an address
