"""BloodHound's kinds of edge: which an attacker can follow, and how likely each is to work.

The names and the list of those that cannot be followed are BloodHound's. A collection holds no
probabilities, so these are placeholders that only put the kinds in a plausible order.
"""

import re

_CHANCES = {
    # Holding the source is holding the target.
    1.0: "MemberOf Contains DCFor HasSIDHistory",
    # A right that is used as it stands.
    0.9: "AdminTo AddMember AddSelf AllExtendedRights DCSync ForceChangePassword GenericAll "
    "GPLink GPOAppliesTo ReadGMSAPassword ReadLAPSPassword SyncLAPSPassword ADCSESC1",
    # A change to the directory or a forgery comes first.
    0.8: "AddAllowedToAct AddKeyCredentialLink AllowedToAct AllowedToDelegate DumpSMSAPassword "
    "GenericWrite GoldenCert Owns SameForestTrust WriteAccountRestrictions WriteDacl WriteOwner",
    # It also takes a session that is still there, a password that cracks, or a victim's help.
    0.6: "AbuseTGTDelegation CanApplyGPO CoerceToTGT HasSession ManageCA ManageCertificates "
    "SpoofSIDHistory SQLAdmin WriteGPLink WriteSPN",
    # A logon without privilege, which has yet to be raised.
    0.4: "CanPSRemote CanRDP ExecuteDCOM",
}
_IMPASSABLE = (
    "CrossForestTrust DelegatedEnrollmentAgent Enroll EnrollOnBehalfOf EnterpriseCAFor "
    "ExtendedByPolicy GetChanges GetChangesAll GetChangesInFilteredSet HostsCAService "
    "IssuedSignedBy LocalToComputer MemberOfLocalGroup NTAuthStoreFor OIDGroupLink OwnsRaw "
    "ProtectAdminGroups PublishedTo RemoteInteractiveLogonRight RootCAFor TrustedBy "
    "TrustedForNTAuth WriteOwnerRaw WritePKIEnrollmentFlag WritePKINameFlag "
    "RemoteInteractiveLogonPrivilege AZMGAppRoleAssignment_ReadWrite_All "
    "AZMGApplication_ReadWrite_All AZMGDirectory_ReadWrite_All AZMGGroupMember_ReadWrite_All "
    "AZMGGroup_ReadWrite_All AZMGRoleManagement_ReadWrite_Directory "
    "AZMGServicePrincipalEndpoint_ReadWrite_All"
)
_RIGHTS = (
    "AddAllowedToAct AddKeyCredentialLink AddMember AddSelf AllExtendedRights DCSync Enroll "
    "ForceChangePassword GenericAll GenericWrite GetChanges GetChangesAll GetChangesInFilteredSet "
    "ManageCA ManageCertificates Owns OwnsLimitedRights ReadGMSAPassword ReadLAPSPassword "
    "SyncLAPSPassword WriteAccountRestrictions WriteAltSecurityIdentities WriteDacl WriteGPLink "
    "WriteOwner WriteOwnerLimitedRights WritePKIEnrollmentFlag WritePKINameFlag "
    "WritePublicInformation WriteSPN"
)
_NEEDS_ENABLED = (
    "AddAllowedToAct AddKeyCredentialLink AdminTo AllExtendedRights AllowedToAct AllowedToDelegate "
    "AZResetPassword CanApplyGPO CanPSRemote CanRDP CoerceAndRelayNTLMToADCS "
    "CoerceAndRelayNTLMToLDAP CoerceAndRelayNTLMToLDAPS CoerceAndRelayNTLMToSMB DumpSMSAPassword "
    "ExecuteDCOM ForceChangePassword GPOAppliesTo HasSession ReadGMSAPassword ReadLAPSPassword "
    "SQLAdmin SyncLAPSPassword WriteAltSecurityIdentities WritePublicInformation WriteSPN"
)

PLACEHOLDERS = {kind: chance for chance, kinds in _CHANCES.items() for kind in kinds.split()}
IMPASSABLE = frozenset(_IMPASSABLE.casefold().split())
RIGHTS = frozenset(_RIGHTS.split())
"""Those that BloodHound takes from an object's access control list."""
NEEDS_ENABLED = frozenset(_NEEDS_ENABLED.casefold().split())
"""The kinds that give a credential or a logon, but cannot enable a disabled account."""

NOT_DERIVED = (
    "certificate abuse other than ESC1 and GoldenCert (ESC3, 4, 6, 9, 10 and 13)",
    "NTLM relay",
    "Kerberoasting",
    "AS-REP roasting",
    "trust keys",
    "special identities",
    "Entra ID",
)
"""Abuses whose routes a collector's files do not yield here. An export may hold some."""

BEHIND = {
    "AdminTo": "membership of the computer's local Administrators",
    "CanPSRemote": "membership of the computer's Remote Management Users",
    "CanRDP": "membership of the computer's Remote Desktop Users",
    "ExecuteDCOM": "membership of the computer's Distributed COM Users",
    "DCSync": "the right Replicating Directory Changes All on the domain",
    "SyncLAPSPassword": "the right Replicating Directory Changes In Filtered Set on the domain",
    "ADCSESC1": "the right to enrol in templates that let the enrollee name the subject",
    "GoldenCert": "the CA's key from the host's own store, or the CA from the NTAuth store",
    "CoerceToTGT": "the account's unconstrained delegation",
    "AbuseTGTDelegation": "TGT delegation across the trust",
    "SpoofSIDHistory": "the trust's exemption from SID filtering",
    "CanApplyGPO": "the right to link policies to an OU or domain above the object",
    "GPOAppliesTo": "the policy's link to an OU or domain above the object",
}
"""What an administrator would remove to end an edge that is no permission itself."""

_SPECIAL_IDENTITY = re.compile(r"(.*-)?S-1-(1-0|2-\d|18-\d|5-(\d+|64-\d+))")
_PRIMARY_GROUP = re.compile(r"(S-1-5-21-\d+-\d+-\d+-)(513|514|515|516|521)")


def is_fixed_membership(member: str, group: str) -> bool:
    """Whether no administrator can end a MemberOf edge, going by the ids of its ends.

    Windows itself fills groups such as Authenticated Users and Everyone, and an account cannot
    leave its primary group, which is taken to be one of its domain's five usual ones.
    """
    if primary := _PRIMARY_GROUP.fullmatch(group):
        return member.startswith(primary[1])
    return bool(_SPECIAL_IDENTITY.fullmatch(group))
