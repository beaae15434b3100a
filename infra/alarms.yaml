AWSTemplateFormatVersion: "2010-09-09"
Description: A stage's alarms, and the SNS topic that they go to.

Parameters:
  Namespace:
    Type: String
    Description: APP_NAME-STAGE. It is the name of the API, and the dimension of our own metrics.
    AllowedPattern: "[A-Za-z][A-Za-z0-9-]{2,44}"
  AlarmEmail:
    Type: String
    Description: An address to subscribe to the topic, or nothing.
    Default: ""
  FailedLoginsThreshold:
    Type: Number
    Description: How many failed logins in five minutes are a surge.
    Default: 100
    MinValue: 1
  Check:
    Type: String
    Description: The stage's AUTH_CHECK.
    AllowedValues: [authorizer, inline]
    Default: authorizer

Conditions:
  HasAuthorizer: !Equals [!Ref Check, authorizer]
  HasEmail: !Not [!Equals [!Ref AlarmEmail, ""]]

Resources:
  # Not encrypted: CloudWatch cannot publish to a topic under SNS's own key, and an alarm holds
  # nothing but counts.
  Topic:
    Type: AWS::SNS::Topic
    Properties:
      TopicName: !Sub "${Namespace}-alarms"

  Subscription:
    Type: AWS::SNS::Subscription
    Condition: HasEmail
    Properties:
      TopicArn: !Ref Topic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  RefreshReuse:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-refresh-reuse"
      AlarmDescription: >-
        A retired refresh token came back, so it may have been stolen, and its session was ended.
        The refresh_reuse line in the API's log names the user.
      Namespace: Auth
      MetricName: RefreshReuse
      Dimensions: [{ Name: deployment, Value: !Ref Namespace }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  FailedLogins:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-failed-logins"
      AlarmDescription: >-
        A surge of failed logins. The login_failed lines in the API's log give the addresses
        that they came from.
      Namespace: Auth
      MetricName: LoginFailed
      Dimensions: [{ Name: deployment, Value: !Ref Namespace }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: !Ref FailedLoginsThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  ServerErrors:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-5xx"
      AlarmDescription: >-
        The API answered 5xx, from a function or from the gateway itself. Look for aws_error
        in the API's and the authorizer's logs.
      Namespace: AWS/ApiGateway
      MetricName: 5XXError
      Dimensions: [{ Name: ApiName, Value: !Ref Namespace }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 5
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  AuthorizerErrors:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAuthorizer
    Properties:
      AlarmName: !Sub "${Namespace}-authorizer-errors"
      AlarmDescription: >-
        The authorizer could not decide, so protected routes answered 503. A refused token does
        not count here.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{ Name: FunctionName, Value: !Sub "${Namespace}-authorizer" }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  RotationFailed:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-rotation-failed"
      AlarmDescription: >-
        The key rotation function failed. The current key goes on signing, and the next hourly
        run tries again.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{ Name: FunctionName, Value: !Sub "${Namespace}-key_rotation" }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  RotationStopped:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-rotation-stopped"
      AlarmDescription: >-
        The hourly key check has not succeeded for three hours. See that its EventBridge rule
        is enabled, then read the key_rotation function's log.
      Namespace: Auth
      MetricName: KeysChecked
      Dimensions: [{ Name: deployment, Value: !Ref Namespace }]
      Statistic: Sum
      Period: 3600
      EvaluationPeriods: 3
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching # a function that never runs reports nothing
      AlarmActions: [!Ref Topic]

  MailFailed:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-mail-failed"
      AlarmDescription: >-
        A mail could not be queued or sent. Look for mail_failed in the API's and the mailer's
        logs, and see whether SES is still in its sandbox.
      Namespace: Auth
      MetricName: MailFailed
      Dimensions: [{ Name: deployment, Value: !Ref Namespace }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  MailGivenUp:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-mail-given-up"
      AlarmDescription: >-
        A mail failed five times and is in the dead-letter queue. Mend the cause, then redrive
        or purge that queue.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !Sub "${Namespace}-mail-failed" }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  MailLate:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-mail-late"
      AlarmDescription: >-
        An urgent email has waited 5 minutes, and a sign-in code lasts 10. See that the mailer's
        triggers are on, then read its log.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{ Name: QueueName, Value: !Sub "${Namespace}-mail-urgent" }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 300
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  BulkMailLate:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-bulk-mail-late"
      AlarmDescription: >-
        A bulk email has waited 6 hours, and SQS deletes it after 24. See that the mailer's
        triggers are on, and queue less at once.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{ Name: QueueName, Value: !Sub "${Namespace}-mail" }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 21600
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  MailDropped:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-mail-dropped"
      AlarmDescription: >-
        Email to unverified addresses went over AUTH_UNVERIFIED_MAIL_PER_HOUR, or over one IP
        address's share of it. The mail_dropped lines in the mailer's log give the IP addresses.
      Namespace: Auth
      MetricName: MailDropped
      Dimensions: [{ Name: deployment, Value: !Ref Namespace }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Topic]

  # These two rates are those of the whole account in this region, as SES judges them.
  MailBounces:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-mail-bounces"
      AlarmDescription: >-
        SES reviews an account at 5% bounces, and may pause it at 10%. See the runbook.
      Namespace: AWS/SES
      MetricName: Reputation.BounceRate
      Statistic: Average
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 0.04
      TreatMissingData: ignore
      AlarmActions: [!Ref Topic]

  MailComplaints:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub "${Namespace}-mail-complaints"
      AlarmDescription: >-
        SES reviews an account at 0.1% complaints, and may pause it at 0.5%. See the runbook.
      Namespace: AWS/SES
      MetricName: Reputation.ComplaintRate
      Statistic: Average
      Period: 3600
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 0.0008
      TreatMissingData: ignore
      AlarmActions: [!Ref Topic]

Outputs:
  Topic:
    Description: Subscribe your pager or chat to this.
    Value: !Ref Topic
